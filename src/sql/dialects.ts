import type { Dialect, DialectName } from './dialect.js'
import { mssql } from './mssql.js'
import { mysql } from './mysql.js'
import { postgres } from './postgres.js'
import { sqlite } from './sqlite.js'

export const dialects: Readonly<Record<DialectName, Dialect>> = { postgres, mysql, sqlite, mssql }

export function dialectNamed(name: DialectName | undefined): Dialect {
  if (name === undefined) return postgres
  if (Object.hasOwn(dialects, name)) return dialects[name]
  const known = Object.keys(dialects).join(', ')
  throw new TypeError(`sql-monitor: "dialect" must be one of ${known}, not ${String(name)}.`)
}
