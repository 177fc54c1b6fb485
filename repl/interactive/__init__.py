"""The REPL. A `session` is a file that is being written, and `holes` are its unfinished proofs.

`entries` cuts input into things to run, `shell` runs them and says what came of it, and
`terminal` and `pipe` connect it to a person or a script.
"""
