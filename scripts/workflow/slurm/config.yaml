# Add your cluster's names with: --default-resources slurm_partition=NAME slurm_account=NAME
executor: slurm
jobs: 200
retries: 1
keep-going: true
rerun-incomplete: true
latency-wait: 60
