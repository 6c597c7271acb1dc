"""From a request to a result in one call: choosing, collecting in rounds, and estimating."""
