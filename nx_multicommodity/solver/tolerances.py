"""Every tolerance of the solver, with its reason. All are relative."""

# A load may pass its limit by this much, so that 0.1 and 0.2 fit in 0.3.
FEASIBILITY = 1e-9

# The tightest tolerance that HiGHS accepts. It applies to rows and costs scaled to
# about 1, and leaves room below FEASIBILITY.
SIMPLEX = 1e-10

# What sums of many doubles may differ by although they are equal in exact arithmetic.
ROUNDING = 1e-13
