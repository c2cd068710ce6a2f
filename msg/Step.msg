# One row of the steps table.

string name
float64 duration_s
string from_station
string to_station
uint32 arms
bool continuous
# Negative: no limit.
float64 max_wait_s -1.0
bool hold
bool keep_arm
string skill
