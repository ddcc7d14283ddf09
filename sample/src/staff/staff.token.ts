import { Injectable } from '@nestjs/common';
import { createHash, randomUUID, timingSafeEqual } from 'node:crypto';

/** What `request.user` holds for staff. Perch reads the caller and its scopes from there. */
export const STAFF_MEMBER = { id: 'staff', scopes: ['orders:ship'] };

/** Stands in for a login: one shared token, from STAFF_TOKEN or made at the start. */
@Injectable()
export class StaffToken {
  readonly generated = process.env.STAFF_TOKEN ? undefined : randomUUID();
  private readonly expected = digest(`Bearer ${this.generated ?? process.env.STAFF_TOKEN}`);

  matches(authorization: string): boolean {
    return timingSafeEqual(digest(authorization), this.expected);
  }
}

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
