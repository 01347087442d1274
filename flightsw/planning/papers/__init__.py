"""The methods that come from papers, and those that grew from them. They stay on the host."""
