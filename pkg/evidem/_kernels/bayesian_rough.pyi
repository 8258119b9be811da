from evidem._kernels.bayesian_likelihood import Likelihood as Likelihood
