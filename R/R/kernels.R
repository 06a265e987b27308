#' The compiled Gaussian-kernel routines
#'
#' Both use the kernel `exp(-sum((u - v)^2) / (2 * bandwidth^2))`. The pairwise loss is the sum of
#' `r[i] * r[j] * k[i, j]` over `i != j`, divided by `n * (n - 1)`.
#'
#' @param points,x,query Numeric matrices with a row for each point, or vectors.
#' @param residuals,y A vector, or a matrix with a column for each response.
#' @param bandwidth The kernel's length scale.
#' @param n_threads All cores by default. The result does not depend on it.
#' @param weights Non-negative weights that multiply the kernel.
#' @return `pairwise_loss()` gives a list of the `loss` and its `gradient` in the residuals.
#'   `nadaraya_watson()` gives the kernel-weighted mean of `y` around each query.
#' @examplesIf proxstat_status()$ready
#' pairwise_loss(c(0, 0), c(1, 3))
#' nadaraya_watson(c(0, 2), c(10, 20), query = 1, bandwidth = 1)
#' @export
pairwise_loss <- function(points, residuals, bandwidth = 1, n_threads = NULL) {
  points <- as_array(points)
  residuals <- as_array(residuals)
  stats::setNames(python("kernels.pairwise_loss", own_arguments()), c("loss", "gradient"))
}

#' @rdname pairwise_loss
#' @export
nadaraya_watson <- function(x, y, query, bandwidth, n_threads = NULL, weights = NULL) {
  arguments <- own_arguments()
  arrays <- c("x", "y", "query", if (!is.null(weights)) "weights")
  arguments[arrays] <- lapply(arguments[arrays], as_array)
  python("kernels.nadaraya_watson", arguments)
}

# I() keeps a vector of length one from crossing as a scalar.
as_array <- function(x) if (is.null(dim(x))) I(x) else as.matrix(x)
