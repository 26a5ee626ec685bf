! Each rank writes four letters and reads its neighbour's. BINDING picks mpif.h (1), mpi (2) or mpi_f08 (3).
program bindings
#if BINDING == 3
  use mpi_f08
  type(MPI_File) :: file
#elif BINDING == 2
  use mpi
  integer :: file
#else
  include 'mpif.h'
  integer :: file
#endif
  integer :: rank, error
  integer(MPI_OFFSET_KIND) :: offset
  character :: text(4)

  call MPI_Init(error)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, error)
  call MPI_File_open(MPI_COMM_WORLD, 'letters', MPI_MODE_CREATE + MPI_MODE_RDWR, MPI_INFO_NULL, file, error)
  text = achar(97 + rank)
  call MPI_File_write_ordered(file, text, 4, MPI_CHARACTER, MPI_STATUS_IGNORE, error)
  call MPI_Barrier(MPI_COMM_WORLD, error)
  offset = 4 - 4 * rank
  call MPI_File_read_at(file, offset, text, 4, MPI_CHARACTER, MPI_STATUS_IGNORE, error)
  if (any(text /= achar(98 - rank))) error stop 'read the wrong letters'
  call MPI_File_close(file, error)
  call MPI_Finalize(error)
end program
