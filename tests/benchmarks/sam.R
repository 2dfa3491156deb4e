# One fit with errors in an installed SAM, for states.py: Rscript sam.R FOLDER [R1 R2].
# It prints "result NAME VALUE" lines. R1 and R2 are where the search for a stock-recruit curve starts.
suppressMessages(library(stockassessment))
arguments <- commandArgs(trailingOnly = TRUE)
table <- function(name) read.ices(file.path(arguments[1], paste0(name, ".dat")))
say <- function(name, value) cat("result", name, format(value, digits = 12), "\n")

data <- setup.sam.data(
  surveys = table("survey"), residual.fleet = table("cn"), prop.mature = table("mo"), natural.mortality = table("nm"),
  stock.mean.weight = table("sw"), catch.mean.weight = table("cw"), dis.mean.weight = table("dw"),
  land.mean.weight = table("lw"), land.frac = table("lf"), prop.f = table("pf"), prop.m = table("pm")
)
settings <- loadConf(data, file.path(arguments[1], "model.cfg"))
start <- defpar(data, settings)
if (length(arguments) > 1) start$rec_pars <- as.numeric(arguments[2:3])
say("fit", system.time(fit <- sam.fit(data, settings, start, silent = TRUE))[["elapsed"]])
say("command", proc.time()[["elapsed"]])
say("objective", fit$opt$objective)
