"""The language server. `analysis` checks what changed, `hover` and `navigation` answer questions
about a place in the text, and `server` speaks the protocol."""
