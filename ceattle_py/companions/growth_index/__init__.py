"""The benefits and risks of putting a growth index into an assessment (Lee 2017, chapter 2)."""
