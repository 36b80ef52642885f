"""What gives the residuals of a refit, and the procedure that turns them into answers."""
