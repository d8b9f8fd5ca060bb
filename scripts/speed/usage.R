# From Salmon's folders to a table of genes whose isoform usage differs, with edgeR.
# usage: Rscript usage.R GENES.tsv OUTPUT.tsv FOLDER...   (controls, then as many cases)
library(edgeR)
arguments <- commandArgs(trailingOnly = TRUE)
folders <- arguments[-(1:2)]
genes <- read.delim(arguments[1], header = FALSE, col.names = c("transcript", "gene"))
files <- file.path(folders, "quant.sf")
counts <- tximport::tximport(files, "salmon", txOut = TRUE, countsFromAbundance = "dtuScaledTPM",
                             tx2gene = genes)$counts

design <- model.matrix(~ gl(2, length(folders) / 2))
y <- DGEList(counts, genes = genes[match(rownames(counts), genes$transcript), ])
y <- estimateDisp(calcNormFactors(y[filterByExpr(y, design), ]), design)
usage <- diffSpliceDGE(glmQLFit(y, design), geneid = "gene", exonid = "transcript")
write.table(topSpliceDGE(usage, number = Inf), arguments[2], sep = "\t", row.names = FALSE)
