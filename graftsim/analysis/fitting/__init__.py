"""From a programme's records to estimates of its inputs, and tests of the model against them."""
