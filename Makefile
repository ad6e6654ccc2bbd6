# make          build/emid, build/emi and libemi
# make demo     install what is missing, build, and run the small sheet through a daemon
# make test     install what is missing, build, and run every test
# make lint     format check and linters;  make format  rewrites the C sources
#
# BUILD=dir builds elsewhere, SANITIZE=address,undefined adds sanitizers, WERROR=1 makes warnings errors.

ifeq ($(filter grouped-target,$(.FEATURES)),)
$(error GNU Make 4.3 or later is needed)
endif

BUILD ?= build
CFLAGS ?= -O2 -g
JOBS ?= $(shell nproc)
PYTHON ?= /usr/bin/python3

INCLUDES = -D_GNU_SOURCE -Icore -I. $(LIBRARY_INCLUDES)
LANGUAGE = -std=gnu11 -fopenmp -fno-math-errno -fno-trapping-math
WARNINGS = -Wall -Wextra -Wshadow -Wstrict-prototypes -Wformat=2 -Wno-psabi $(if $(WERROR),-Werror)
SANITIZERS = $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all -fno-omit-frame-pointer)
COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) $(SANITIZERS) $(INCLUDES) -fPIC -fvisibility=hidden $(CPPFLAGS) $(CFLAGS)
LINK = $(CC) -fopenmp -Wl,--as-needed $(SANITIZERS) $(CFLAGS) $(LDFLAGS)

sources = $(sort $(shell find $(1) -name '*.c' -not -path '*/node_modules/*' 2>/dev/null))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

CORE_OBJECTS := $(call objects,$(filter-out core/plugins/%,$(call sources,core)))

.PHONY: all clean
.DELETE_ON_ERROR:
.SECONDARY:
all: $(BUILD)/libemi.a

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	@echo "cc $<"
	@$(COMPILE) -MMD -MP -c $< -o $@

$(BUILD)/libemi.a: $(CORE_OBJECTS)
	@rm -f $@
	@$(AR) rcs $@ $^

clean:
	rm -rf $(BUILD)

# Each part keeps its own rules, and adds its programs to `all`.
include $(wildcard core/*/*.mk server/*.mk client/*/*.mk tests/*.mk tests/*/*.mk deploy/*.mk)

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
