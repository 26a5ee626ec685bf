libengine_la_SOURCES += \
  prefetch/affine_prefetcher.cpp \
  prefetch/affine_prefetcher.h \
  prefetch/dirty_ranges.h \
  prefetch/known_reads.cpp \
  prefetch/known_reads.h \
  prefetch/memory.h \
  prefetch/pattern_prefetcher.cpp \
  prefetch/pattern_prefetcher.h \
  prefetch/post.cpp \
  prefetch/post.h \
  prefetch/prefetcher.cpp \
  prefetch/prefetcher.h \
  prefetch/private_memory.cpp \
  prefetch/private_memory.h \
  prefetch/private_random.cpp \
  prefetch/private_random.h \
  prefetch/profile.cpp \
  prefetch/profile.h \
  prefetch/profile_format.cpp \
  prefetch/profile_format.h \
  prefetch/profile_prefetcher.cpp \
  prefetch/profile_prefetcher.h \
  prefetch/recorded_reads.cpp \
  prefetch/recorded_reads.h \
  prefetch/scheduler.cpp \
  prefetch/scheduler.h
