"""The mapping: plain data that says which table and column of an input holds what.

Reading has three steps. Detection guesses, the mapping records each guess, and loading obeys the mapping.

- `model` is the mapping itself, and `entries` its flat form of keys and values, which `--map` edits.
- `keys` declares the decisions and the confirmations that a mapping can hold.
- `toml_form` is the file that a user keeps.
- `decisions` is how a reader obeys the mapping, or else guesses and records.
- `account` says what a reading used and what it left unused.
"""
