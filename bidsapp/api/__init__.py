"""The public functions, which take one channel as an array. `bidsapp` exports them."""
