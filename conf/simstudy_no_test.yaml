# An experiment's `test: NAME` comes after this, and so replaces what came before.
test: null
