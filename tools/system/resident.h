/* SPDX-License-Identifier: GPL-2.0-only */
/* Keep this process running while the machine is out of memory. */
#ifndef WST_SYSTEM_RESIDENT_H
#define WST_SYSTEM_RESIDENT_H

void stay_resident(void);

#endif /* WST_SYSTEM_RESIDENT_H */
