# Run LinDA or ZicoSeq, at its package's defaults, on the studies that peers.py wrote, or
# print the seconds and the peak MiB of LinDA on one.
#
#     Rscript peers.R linda|zicoseq|time FOLDER...

linda <- function(counts, metadata) {
  formula <- paste("~", paste(names(metadata), collapse = " + "))
  found <- MicrobiomeStat::linda(counts, metadata, formula, "count", verbose = FALSE)$output$groupb
  data.frame(
    q = found$padj, effect = log(2) * found$log2FoldChange,
    margin = log(2) * found$lfcSE * qt(0.975, found$df), row.names = rownames(found)
  )
}

zicoseq <- function(counts, metadata) {
  adjusted <- if (ncol(metadata) > 1) names(metadata)[-1]
  found <- GUniFrac::ZicoSeq(metadata, counts, "group", adjusted, "count", verbose = FALSE)
  coefficients <- found$coef.list[[1]]
  effect <- coefficients[grep("group", rownames(coefficients)), ]
  data.frame(q = found$p.adj.fdr, effect = effect, row.names = names(found$p.adj.fdr))
}

time_linda <- function(counts, metadata) {
  formula <- paste("~", paste(names(metadata), collapse = " + "))
  taken <- system.time(MicrobiomeStat::linda(counts, metadata, formula, "count", verbose = FALSE))
  status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
  peak <- as.numeric(gsub("[^0-9]", "", grep("VmHWM", status, value = TRUE)))
  cat("\n", taken[["elapsed"]], c(peak / 2^10, NaN)[1], "\n")
  quit()
}

arguments <- commandArgs(trailingOnly = TRUE)
method <- list(linda = linda, zicoseq = zicoseq, time = time_linda)[[arguments[1]]]
package <- if (arguments[1] == "zicoseq") "GUniFrac" else "MicrobiomeStat"
invisible(suppressMessages(loadNamespace(package)))

for (folder in arguments[-1]) {
  counts <- t(read.delim(file.path(folder, "counts.tsv"), row.names = 1))
  metadata <- read.delim(file.path(folder, "metadata.tsv"), row.names = 1, stringsAsFactors = TRUE)
  set.seed(0)
  start <- proc.time()
  found <- tryCatch(suppressWarnings(method(counts, metadata)), error = conditionMessage)
  if (is.character(found)) {
    writeLines(found, file.path(folder, "error.txt"))
  } else {
    found <- found[rownames(counts), ]
    found$cpu <- sum((proc.time() - start)[1:2])
    found$version <- as.character(packageVersion(package))
    write.table(found, file.path(folder, "answer.tsv"), sep = "\t", row.names = FALSE)
  }
}
