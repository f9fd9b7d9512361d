import { BoundedCache } from '../base/bounded-cache.js'
import { offsetAt } from './dates.js'
import type { DialectName } from './dialect.js'
import { dialectNamed } from './dialects.js'
import { fill, type Parameters } from './fill.js'
import { parseTemplate, type Template } from './template.js'
import { assertSql, weighSql } from './text.js'

export interface FillOptions {
  /** Default: `'postgres'`. */
  dialect?: DialectName | undefined
  /** `'readable'` (default) writes bare numbers and typed dates, `'exact'` what the driver sends. */
  style?: 'readable' | 'exact' | undefined
  /** The database connection's zone, such as `'Europe/Berlin'`. Default: the process's. */
  timeZone?: string | undefined
}

const templates = new BoundedCache<Template>(1_000_000, weighSql)

/**
 * Writes a statement's parameters into its text, as the dialect's literals.
 *
 * @example
 * fillParameters('select * from users where name = $1', ['Ada']) // … where name = 'Ada'
 */
export function fillParameters(
  sql: string,
  parameters: Parameters = [],
  options: FillOptions = {},
): string {
  assertSql(sql)
  const { style = 'readable', timeZone } = options
  const dialect = dialectNamed(options.dialect)
  if (typeof parameters !== 'object' || parameters === null) {
    throw new TypeError('sql-monitor: "parameters" must be an array, or an object of named values.')
  }
  if (style !== 'readable' && style !== 'exact') {
    throw new TypeError(`sql-monitor: "style" must be 'readable' or 'exact', not ${String(style)}.`)
  }
  if (timeZone !== undefined && offsetAt(0, timeZone) === undefined) {
    throw new RangeError(`sql-monitor: "timeZone" names no known zone: ${String(timeZone)}.`)
  }
  let template = templates.get(sql)
  if (template?.dialect !== dialect) template = templates.set(sql, parseTemplate(sql, dialect))
  return fill(template, parameters, { style, timeZone }).sql
}
