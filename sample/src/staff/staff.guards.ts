import {
  type CanActivate,
  type ExecutionContext,
  Injectable,
  UnauthorizedException,
} from '@nestjs/common';
import { STAFF_MEMBER, StaffToken } from './staff.token.js';

interface DeskRequest {
  headers: { authorization?: string };
  user?: typeof STAFF_MEMBER;
}

// Both are plain HTTP guards. They run unchanged for MCP calls on every transport.

/** Names the caller who brings the token, and lets in those who bring none as guests. */
@Injectable()
export class IdentityGuard implements CanActivate {
  constructor(private readonly token: StaffToken) {}

  canActivate(context: ExecutionContext): boolean {
    const request = context.switchToHttp().getRequest<DeskRequest>();
    const { authorization } = request.headers;
    if (authorization === undefined) return true;
    if (!this.token.matches(authorization)) {
      throw new UnauthorizedException('This is not the staff token. Send none to be a guest.');
    }
    request.user = STAFF_MEMBER;
    return true;
  }
}

/** Keeps guests out. */
@Injectable()
export class StaffGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    if (context.switchToHttp().getRequest<DeskRequest>().user) return true;
    throw new UnauthorizedException('This is for staff. Send the staff token as a bearer token.');
  }
}
