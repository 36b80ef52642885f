\name{conformal_available}
\alias{conformal_available}
\title{Find Out Whether Python Is Ready}
\description{
The package needs Python 3.11 or later, with the Python packages cdconf and pandas. Name that Python
in the environment variable \env{RETICULATE_PYTHON}, before reticulate is first used.
}
\usage{
conformal_available()
}
\value{
\code{TRUE} or \code{FALSE}. Any other function says what is missing.
}
\examples{
conformal_available()
}
