"""What a study has to tell, and the page and files that tell it."""
