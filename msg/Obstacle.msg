# A box in the URDF's root frame.

string name
float64[3] size
# Its centre.
float64[3] position
float64 yaw
