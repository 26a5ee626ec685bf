/* Forerun works behind the standard MPI_File calls, so most programs need nothing from this header. */
#ifndef FORERUN_H
#define FORERUN_H

#ifdef __cplusplus
extern "C" {
#endif

/* The version of the loaded library, such as "0.1.0". */
const char* forerun_version(void);

#ifdef __cplusplus
}
#endif

#endif
