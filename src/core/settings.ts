import type { Redaction } from '../sql/secrets.js'
import type { Models } from './models.js'

/** The monitor's options, checked and with their defaults. */
export interface Settings {
  /** Stands for this monitor in scopes, which all monitors share. */
  readonly monitor: symbol
  readonly slowMs: number | undefined
  readonly timeoutMs: number | undefined
  readonly cancelTimeoutMs: number
  readonly redaction: Redaction | undefined
  readonly style: 'readable' | 'exact'
  readonly maxValueLength: number
  readonly maxShapes: number
  /** Filled as Prisma clients are attached. */
  readonly models: Models
  /** Absent while call sites are off. */
  readonly callSites: { readonly skip: readonly (string | RegExp)[] } | undefined
}
