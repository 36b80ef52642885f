\name{summary.conformal_fit}
\alias{summary.conformal_fit}
\alias{print.conformal_fit}
\alias{print.summary.conformal_fit}
\alias{coef.conformal_lasso}
\title{Describe a Fit}
\description{
Says what coverage is proven, and how each column was read and how much it matters. For the Lasso
it gives the coefficients that are not zero.
}
\usage{
\method{summary}{conformal_fit}(object, ...)

\method{coef}{conformal_lasso}(object, ...)

\method{print}{conformal_fit}(x, ...)

\method{print}{summary.conformal_fit}(x, ...)
}
\arguments{
\item{object, x}{A fit, or its summary.}
\item{...}{Not used.}
}
\value{
\code{summary} gives a list, whose \code{columns} are a data frame. \code{coef} gives the Lasso's
intercept and coefficients, by name.
}
\examples{
if (conformal_available()) {
  summary(conformal(mpg ~ ., mtcars))
}
}
