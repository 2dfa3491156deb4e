"""The value of every input and parameter in any year, past or future, and in any scenario."""
