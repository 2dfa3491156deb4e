# One job in an installed Rceattle 4.0.1, for peer.py: Rscript peer.R JOB WORKBOOK FOLDER.
# It prints "result NAME VALUE" lines, and keeps estimates in FOLDER for later jobs.
suppressMessages(library(Rceattle))
arguments <- commandArgs(trailingOnly = TRUE)
job <- arguments[1]
data <- read_data(arguments[2])
estimates <- function(name) file.path(arguments[3], paste0(name, ".rds"))

say <- function(name, value) cat("result", name, format(value, digits = 12), "\n")
seconds <- function(work) system.time(work)[["elapsed"]]

whole_command <- function(fit) {
  force(fit)
  say("command", proc.time()[["elapsed"]])
  say("objective", fit$obj$fn(fit$obj$env$last.par.best))
  if (file.exists("/proc/self/status")) {
    say("memory", as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))) / 1e6)
  }
}

gradient <- function(fit) {
  x <- fit$obj$env$last.par.best
  once <- function(i) seconds(for (j in 1:5) {
    moved <- x + rnorm(length(x), sd = 1e-3)
    fit$obj$fn(moved)
    fit$obj$gr(moved)
  }) / 5
  say("gradient", 1e3 * median(sapply(1:15, once)))
}

# Rceattle's multispecies fits start from its single-species estimates, whose time is not counted.
multispecies <- function(start, passes, mortality, ...) {
  fit_mod(data, inits = readRDS(estimates(start)), estimateMode = 1, msmMode = 1, niter = passes, M1Fun = mortality,
          verbose = 0, ...)
}

keep <- function(fit) {
  whole_command(fit)
  saveRDS(fit$estimated_params, estimates(job))
}

unfitted <- function(start, mortality) {
  multispecies(start, 20, mortality, getsd = FALSE, loopnum = 1, control = list(iter.max = 1))
}

by_species <- build_M1(M1_model = 1, updateM1 = TRUE)
by_sex <- build_M1(M1_model = c(1, 2, 1))
switch(job,
  single = ,
  gulf_single = keep(fit_mod(data, estimateMode = 1, msmMode = 0, phase = TRUE, getsd = job == "single", verbose = 0)),
  three_passes = keep(multispecies("single", 3, by_species)),
  converged = keep(multispecies("single", 20, by_species)),
  gulf = keep(multispecies("gulf_single", 20, by_sex)),
  gradient = gradient(unfitted("single", by_species)),
  gulf_gradient = gradient(unfitted("gulf_single", by_sex)),
  targets = {
    data$fleet_control$proj_F_prop <- 1
    say("targets", 1e3 * seconds(fit_mod(
      data, inits = readRDS(estimates("converged")), estimateMode = 2, msmMode = 1, niter = 20, getsd = FALSE,
      M1Fun = build_M1(M1_model = 1), HCR = build_hcr(HCR = 3, Ftarget = 0.4, HCRorder = c(1, 1, 2)), verbose = 0
    )))
  }
)
