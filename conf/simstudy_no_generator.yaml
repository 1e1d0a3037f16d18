# An experiment's `generator: NAME` comes after this, and so replaces what came before.
generator: null
