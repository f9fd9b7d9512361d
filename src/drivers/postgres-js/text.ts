import { isVersion4, type Options, type Query } from './internals.js'

const JSON_TYPES = new Set<unknown>([114, 3802])

/** What `sql(name)`, `sql(rows)` and `sql.json(value)` return in version 3. */
interface Helper {
  then?: unknown
  value?: unknown
  type?: number
  build?(before: string, values: unknown[], types: unknown[], options: unknown): string
}

/** A query's SQL and values, as the driver will send them. */
export function textOf(query: Query, options: Options | undefined) {
  try {
    const { text, values, oids } = isVersion4(query) ? query.build() : build(query, options)
    const asSent = (value: unknown, at: number) =>
      JSON_TYPES.has(oids[at]) && value !== null ? JSON.stringify(value) : value
    return { text, values: values.map(asSent) }
  } catch {
    // The driver will fail it for the same cause.
    return {
      text: query.strings.filter((each) => typeof each === 'string').join('NULL'),
      values: [],
    }
  }
}

/** Version 3 builds a query only once it has a connection, but it must be listed while it waits. */
function build(root: Query, options: Options | undefined) {
  const values: unknown[] = []
  const oids: unknown[] = []
  const isQuery = (value: unknown): value is Query => value instanceof root.constructor
  const write = (value: unknown, before: string): string => {
    if (isQuery(value)) return join(value)
    if (Array.isArray(value) && isQuery(value[0]))
      return value.map((each) => ` ${join(each)}`).join('')
    const helper = typeof (value as Helper | null)?.then === 'function' ? (value as Helper) : {}
    if (helper.build) return helper.build(before, values, oids, options)
    if ('value' in helper && !('type' in helper)) return String(helper.value)
    oids.push(helper.type)
    return `$${values.push('value' in helper ? helper.value : value)}`
  }
  const join = ({ strings, args }: Query): string =>
    strings.reduce((before, next, at) => before + write(args[at - 1], before) + next)
  const text = String(join(root))
  if (!root.tagged) for (const value of root.args) write(value, '')
  return { text, values, oids }
}
