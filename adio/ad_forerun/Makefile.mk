if BUILD_AD_FORERUN
noinst_HEADERS += adio/ad_forerun/beneath.h adio/ad_forerun/door.h adio/ad_forerun/hooks.h
romio_other_sources += adio/ad_forerun/ad_forerun.c adio/ad_forerun/load.c
endif BUILD_AD_FORERUN
