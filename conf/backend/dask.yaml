# @package _global_
# A dask.distributed cluster.
backend: dask
address: null  # the scheduler, as tcp://HOST:PORT; null starts a cluster on this machine
