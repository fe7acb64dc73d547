// SPDX-License-Identifier: GPL-2.0-only
/*
 * Runs a KVM guest on x86 until it is killed. The guest has one page, at the
 * address where a CPU starts. It halts at once, and is woken ten times a second.
 */
#include <err.h>
#include <fcntl.h>
#include <linux/kvm.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#define PAGE_BYTES	4096
#define RESET_VECTOR	0xfffffff0UL

static int checked(int result, const char *what)
{
	if (result < 0)
		err(1, "%s", what);
	return result;
}

int main(void)
{
	/* hlt, and a jump back to it. */
	static const uint8_t code[] = { 0xf4, 0xeb, 0xfd };
	uint8_t *page = aligned_alloc(PAGE_BYTES, PAGE_BYTES);
	struct kvm_userspace_memory_region region = {
		.guest_phys_addr = RESET_VECTOR - RESET_VECTOR % PAGE_BYTES,
		.memory_size = PAGE_BYTES,
		.userspace_addr = (uintptr_t)page,
	};
	int kvm = checked(open("/dev/kvm", O_RDWR), "/dev/kvm");
	int vm = checked(ioctl(kvm, KVM_CREATE_VM, 0), "KVM_CREATE_VM");
	int cpu = checked(ioctl(vm, KVM_CREATE_VCPU, 0), "KVM_CREATE_VCPU");
	struct kvm_run *run = mmap(NULL, sizeof(*run), PROT_READ, MAP_SHARED, cpu, 0);

	if (!page || run == MAP_FAILED)
		err(1, "cannot map memory");
	memcpy(page + RESET_VECTOR % PAGE_BYTES, code, sizeof(code));
	checked(ioctl(vm, KVM_SET_USER_MEMORY_REGION, &region), "KVM_SET_USER_MEMORY_REGION");
	for (;;) {
		checked(ioctl(cpu, KVM_RUN, 0), "KVM_RUN");
		if (run->exit_reason != KVM_EXIT_HLT)
			errx(1, "the guest stopped for reason %u", run->exit_reason);
		usleep(100000);
	}
}
