# One job in an installed Rceattle 4.0.1, for peer.py: Rscript peer.R JOB WORKBOOK FOLDER. It prints "name value" lines.
suppressMessages(library(Rceattle))
arguments <- commandArgs(trailingOnly = TRUE)
job <- arguments[1]
data <- read_data(arguments[2])
single_estimates <- file.path(arguments[3], paste0(sub("_.*", "", basename(dirname(arguments[2]))), ".rds"))

say <- function(name, value) cat("result", name, format(value, digits = 12), "\n")
seconds <- function(work) system.time(work)[["elapsed"]]

whole_command <- function(fit) {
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
multispecies <- function(passes, mortality, ...) {
  fit_mod(data, inits = readRDS(single_estimates), estimateMode = 1, msmMode = 1, niter = passes, M1Fun = mortality,
          verbose = 0, ...)
}

if (job == "single") {
  fit <- fit_mod(data, estimateMode = 1, msmMode = 0, phase = TRUE, verbose = 0)
  whole_command(fit)
  saveRDS(fit$estimated_params, single_estimates)
} else if (job == "three_passes") {
  whole_command(multispecies(3, build_M1(M1_model = 1, updateM1 = TRUE)))
} else if (job == "converged") {
  fit <- multispecies(20, build_M1(M1_model = 1, updateM1 = TRUE))
  whole_command(fit)
  gradient(fit)
  data$fleet_control$proj_F_prop <- 1
  say("targets", 1e3 * seconds(fit_mod(
    data, inits = fit$estimated_params, estimateMode = 2, msmMode = 1, niter = 20, M1Fun = build_M1(M1_model = 1),
    HCR = build_hcr(HCR = 3, Ftarget = 0.4, HCRorder = c(1, 1, 2)), getsd = FALSE, verbose = 0
  )))
} else if (job == "gulf_gradient") {
  gradient(multispecies(20, build_M1(M1_model = c(1, 2, 1)), getsd = FALSE, loopnum = 1, control = list(iter.max = 1)))
} else if (job == "gulf") {
  whole_command(multispecies(20, build_M1(M1_model = c(1, 2, 1))))
}
