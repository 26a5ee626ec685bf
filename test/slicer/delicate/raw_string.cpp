// The variable gets the file rewritten.
const char* kernel = R"(
#include "delicate.c"
)";

const char* raw_string() { return kernel; }
