# @package _global_
# Worker processes on this machine.
backend: local
