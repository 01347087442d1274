"""`hil tune`: the search for the gains with the least transient cost."""
