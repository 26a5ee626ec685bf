libengine_la_SOURCES += \
  common/byte_range.h \
  common/clock.h \
  common/counters.h \
  common/descriptor.cpp \
  common/descriptor.h \
  common/futex.cpp \
  common/futex.h \
  common/hints.cpp \
  common/hints.h \
  common/hints_file.cpp \
  common/hints_file.h \
  common/layout.cpp \
  common/layout.h \
  common/log.cpp \
  common/log.h \
  common/posix_storage.cpp \
  common/posix_storage.h \
  common/storage.cpp \
  common/storage.h \
  common/text.h
