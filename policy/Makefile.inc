libengine_la_SOURCES += \
  policy/bypass.h \
  policy/prefetch_distance.h \
  policy/replacement.h
