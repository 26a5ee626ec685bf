/* The tile 2D convolution of "Hiding I/O Latency with Pre-execution Prefetching for Parallel Applications", as a plain
 * MPI program. The image has 10 by 10 tiles of 50 by 50 elements, and an element has 128 channels, which makes 1K.
 * Each rank takes pairs of tiles in turn, and convolves WORK channels of them, going round again if that is more than
 * there are. Link it with -lfftw3. */
#include <complex.h>
#include <fftw3.h>

#include "example.h"

enum { kTiles = 10, kSide = 50, kChannels = 128, kTileRow = kSide * kChannels, kSpectrum = kSide * (kSide / 2 + 1) };

static void read_tile(MPI_File file, int tile, double* data) {
  for (long row = 0; row < kSide; row++) {
    long image_row = tile / kTiles * kSide + row;
    MPI_Offset offset = (image_row * kTiles + tile % kTiles) * kTileRow * (long)sizeof *data;
    MPI_File_read_at(file, offset, data + row * kTileRow, kTileRow, MPI_DOUBLE, MPI_STATUS_IGNORE);
  }
}

typedef struct {
  double* plane;
  fftw_complex* spectra[2];
  fftw_plan forward;
  fftw_plan inverse;
} Transforms;

/* Returns one number of the result. */
static double convolve(const Transforms* t, double* const tiles[2], long channel) {
  for (int which = 0; which < 2; which++) {
    for (long i = 0; i < kSide * kSide; i++) t->plane[i] = tiles[which][i * kChannels + channel];
    fftw_execute_dft_r2c(t->forward, t->plane, t->spectra[which]);
  }
  for (int i = 0; i < kSpectrum; i++) t->spectra[0][i] *= t->spectra[1][i];
  fftw_execute(t->inverse);
  return t->plane[channel] / (kSide * kSide);
}

static double convolve_all(const Job* job, MPI_File file) {
  Transforms t = {.plane = fftw_alloc_real(kSide * kSide),
                  .spectra = {fftw_alloc_complex(kSpectrum), fftw_alloc_complex(kSpectrum)}};
  double* tiles[2] = {calloc(kSide * kTileRow, sizeof(double)), calloc(kSide * kTileRow, sizeof(double))};
  require(t.plane && t.spectra[0] && t.spectra[1] && tiles[0] && tiles[1], "out of memory");
  t.forward = fftw_plan_dft_r2c_2d(kSide, kSide, t.plane, t.spectra[0], FFTW_ESTIMATE);
  t.inverse = fftw_plan_dft_c2r_2d(kSide, kSide, t.spectra[0], t.plane, FFTW_ESTIMATE);
  /* Untouched memory would be one page of zeros, which is quicker to compute on than real tiles are. */
  for (long i = 0; i < kSide * kTileRow; i++) tiles[0][i] = tiles[1][i] = 0.5;

  double sum = 0;
  for (int pair = job->rank; pair < kTiles * kTiles / 2; pair += job->ranks) {
    if (job->reading) {
      read_tile(file, pair, tiles[0]);
      read_tile(file, kTiles * kTiles - 1 - pair, tiles[1]);
    }
    for (long channel = 0; channel < job->work; channel++) sum += convolve(&t, tiles, channel % kChannels);
  }

  fftw_destroy_plan(t.forward);
  fftw_destroy_plan(t.inverse);
  fftw_free(t.plane);
  for (int which = 0; which < 2; which++) {
    fftw_free(t.spectra[which]);
    free(tiles[which]);
  }
  return sum;
}

int main(int argc, char** argv) {
  Job job = start_job(argc, argv);
  MPI_File file = open_file(&job);
  if (job.writing) {
    write_matrix(&job, file, kTiles * kSide, kTiles * kTileRow);
  } else {
    print_result(&job, convolve_all(&job, file));
  }
  MPI_File_close(&file);
  finish_job(&job);
  return 0;
}
