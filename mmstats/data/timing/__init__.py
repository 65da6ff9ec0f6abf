"""Windows of observation, and the periods that tile them."""
