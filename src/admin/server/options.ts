import { hasMethod } from '../../base/objects.js'
import { BOOLEAN, FUNCTION, type Rule, TEXT } from '../../base/options.js'
import type { Fleet } from '../fleet/fleet.js'

export interface Action {
  action: 'cancel' | 'cancelAll' | 'terminate' | 'analyze' | 'reset'
  /** A statement's or a transaction's id, `'timings'`, or the filter of `cancelAll` as JSON. */
  target: string
  outcome: string
  /** Why the outcome is `'unknown'`. */
  reason?: string
}

export interface AdminOptions {
  /** Sent as `Authorization: Bearer`. A function is asked at each request, and may give nothing. */
  token?: string | (() => string | undefined) | undefined
  /** Lets a request in by returning `true`. With a token too, either is enough. */
  authorize?: ((request: Request) => boolean | Promise<boolean>) | undefined
  /** Where the handler is mounted, such as `'/admin/sql'`. */
  basePath?: string | undefined
  /** Refuses cancel, terminate and reset. */
  readOnly?: boolean | undefined
  /** Shows values and inline literals, as far as `redact` allows. Default: `false`. */
  showValues?: boolean | undefined
  /** Lets a read be run for its real times. Default: `false`. */
  allowAnalyze?: boolean | undefined
  /** What `joinFleet` returned. */
  fleet?: Fleet | undefined
  /** Hears of each action. Default: `console.warn`. */
  log?: ((line: string, action: Action) => unknown) | undefined
}

export interface ServeOptions extends AdminOptions {
  /** Default: any free port. */
  port?: number | undefined
  /** Default: `'127.0.0.1'`. */
  host?: string | undefined
}

export const ADMIN_RULES: Record<keyof AdminOptions, Rule> = {
  token: [
    'a string of printable ASCII characters with no space, or a function that gives one',
    (token: unknown) =>
      typeof token === 'function' || (typeof token === 'string' && /^[!-~]+$/.test(token)),
  ],
  authorize: FUNCTION,
  basePath: [
    "a path such as '/admin/sql'",
    (path: string) => typeof path === 'string' && /^(?:\/[^\s?#]*)?$/.test(path),
  ],
  readOnly: BOOLEAN,
  showValues: BOOLEAN,
  allowAnalyze: BOOLEAN,
  fleet: ['what joinFleet returned', (fleet: unknown) => hasMethod(fleet, 'glance')],
  log: FUNCTION,
}

export const SERVE_RULES: Record<keyof ServeOptions, Rule> = {
  ...ADMIN_RULES,
  port: [
    'a number from 0 to 65535',
    (port: number) => Number.isInteger(port) && port >= 0 && port < 65_536,
  ],
  host: TEXT,
}
