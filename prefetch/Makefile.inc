libengine_la_SOURCES += \
  prefetch/pattern_prefetcher.cpp \
  prefetch/pattern_prefetcher.h \
  prefetch/scheduler.cpp \
  prefetch/scheduler.h \
  prefetch/stream_detector.cpp \
  prefetch/stream_detector.h
