"""Has anything changed since results were stored?

`code` and `files` fingerprint what is the user's own, `packages` knows the rest by version, and
`evidence` compares replayed results with stored ones.
"""
