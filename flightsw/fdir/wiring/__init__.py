"""Finding a part that is wired wrongly, by holding each against the others."""
