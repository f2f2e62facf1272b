"""Setting a model beside data: replaying the past, and estimating parameters."""
