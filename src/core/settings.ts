import type { Redaction } from '../sql/secrets.js'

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
  /** Absent while call sites are off. */
  readonly callSites: { readonly skip: readonly (string | RegExp)[] } | undefined
}
