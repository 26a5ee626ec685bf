#include <forerun.h>
#include <stdio.h>

int main(void) { return puts(forerun_version()) < 0; }
