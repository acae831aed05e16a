"""How a verb is carried out: one runner, and what each of the two kinds of verb asks of it."""
