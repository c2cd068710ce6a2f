# Anything that a kitchen can be asked to do. Exactly one of these is given.

Order[<=1] order
Cancellation[<=1] cancellation
Failure[<=1] failure
Closure[<=1] closure
