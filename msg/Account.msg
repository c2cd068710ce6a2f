# Where everything is. It changes only by what the robot has done, or by what the staff say.

Holding[] holdings
