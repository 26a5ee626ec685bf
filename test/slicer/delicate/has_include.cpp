// The variable gets the file rewritten.
#define NEIGHBOUR "delicate.c"
#if __has_include(NEIGHBOUR)
const char* verdict = "found";
#else
const char* verdict = "missing";
#endif

const char* has_include() { return verdict; }
