"""The search under uncertainty, whose limits, risks and quantiles need many replicates to be measured."""
