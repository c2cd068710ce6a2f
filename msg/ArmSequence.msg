# One arm's tasks, in the order that it does them. A two-arm task is in both arms' sequences.

string arm
Task[] tasks
