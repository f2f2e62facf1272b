"""The search under risk: few replicates to find policies, and many to judge their limits."""
