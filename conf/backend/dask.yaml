# @package _global_
# A dask.distributed cluster. Without an `address`, one is started on this machine.
backend: dask
