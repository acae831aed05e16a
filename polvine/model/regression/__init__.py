"""One column given the others, by penalised regression. It works on arrays alone."""
