"""The kinds of treatment: two arms, several arms and a dose."""
