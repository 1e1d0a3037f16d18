"""Methods that are written in R, through rpy2. `session.R` is the part that runs in R."""
