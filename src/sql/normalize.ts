import type { DialectName } from './dialect.js'
import { dialectNamed } from './dialects.js'
import { shapeOf } from './shape.js'
import { assertSql } from './text.js'

export interface NormalizeOptions {
  /** Default: `'postgres'`. */
  dialect?: DialectName | undefined
}

/**
 * A statement's shape: literals and placeholders become `?`, comments go and lists collapse.
 *
 * @example
 * normalizeSql('select * from users where id = 7') // … where id = ?
 */
export function normalizeSql(sql: string, options: NormalizeOptions = {}): string {
  assertSql(sql)
  return shapeOf(sql, dialectNamed(options.dialect))
}
