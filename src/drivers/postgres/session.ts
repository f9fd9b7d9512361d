// The settings and the role that a connection's statements have given its session, read from their text.

import { detach } from '../../base/text.js'
import { CONFIGURES } from '../../sql/classify.js'
import { fill, type Parameters } from '../../sql/fill.js'
import { Token } from '../../sql/lexer.js'
import { postgres } from '../../sql/postgres.js'
import { parseTemplate } from '../../sql/template.js'
import { commaItems, type Node, split, textOf, treeOf } from '../../sql/tree.js'

/** By name, the statement that makes the same setting for one transaction. `null` if it cannot be told. */
type Settings = ReadonlyMap<string, string | null>

const NONE: Settings = new Map()
const MAX_LENGTH = 1500
const MAX_SETTINGS = 30
const SET_UP_STATEMENTS = 20
/** These have no bearing on a plan, or would undo the limits of the side connection. */
const LEFT_OUT =
  /timeout$|^(?:default_)?transaction|^(?:constraints|characteristics|names|client_encoding|application_name|standard_conforming_strings)$/
const SPELLINGS: Record<string, string> = {
  time: 'timezone',
  schema: 'search_path',
  authorization: 'session_authorization',
}
const IDENTITY = ['session_authorization', 'role']
const TEMPORARY = 'a temporary table'

/** A statement that has succeeded. */
export interface Succeeded {
  readonly text?: unknown
  readonly values?: unknown
}

export class Session {
  /** Goes up with each change. */
  version = 0
  #committed = NONE
  #lasting = NONE
  #local = NONE
  #status: string | undefined
  #patience = SET_UP_STATEMENTS

  /** `late`: the connection has already been in use. */
  constructor(late: boolean) {
    if (late) this.#missed()
  }

  /**
   * Call for each ReadyForQuery, with its transaction status. There is no `query` if the statement failed.
   * `configures` saves reading the text where that is known.
   */
  ready(
    status: string | undefined,
    query: Succeeded | null | undefined,
    configures?: boolean,
  ): void {
    if (this.#patience > 0) this.#answered(status, query, configures)
    if (this.#patience > 0 && --this.#patience === 0) this.#missed()
  }

  /** Call once a monitor uses the connection. Others are followed only for as long as a set-up may take. */
  keepFollowing(): void {
    this.#patience = Number.POSITIVE_INFINITY
  }

  /** The role comes last, since it may lack the right to make the other settings. */
  replay(): { statements: string[]; unknown: string[] } {
    const all = [...new Map([...this.#lasting, ...this.#local])]
    all.sort(([a], [b]) => IDENTITY.indexOf(a) - IDENTITY.indexOf(b))
    return {
      statements: all.flatMap(([, sql]) => sql || []),
      unknown: all.flatMap(([name, sql]) => (sql === null ? name : [])),
    }
  }

  #missed(): void {
    this.#set('its statements from before the monitor saw it', null, false)
    this.#committed = this.#lasting
  }

  #answered(
    status: string | undefined,
    query: Succeeded | null | undefined,
    configures?: boolean,
  ): void {
    const text = typeof query?.text === 'string' ? query.text : ''
    if (configures ?? CONFIGURES.test(text))
      this.#ran(text, Array.isArray(query?.values) ? query.values : [])
    if (this.#local !== NONE || this.#lasting !== this.#committed) {
      const rollsBack = /^\s*(?:rollback|abort)\b/i.test(text)
      if (status === 'I')
        this.#transactionEnded(Boolean(query) && !rollsBack && this.#status !== 'E')
      else if (rollsBack) this.#rolledBackToSavepoint()
    }
    this.#status = status
  }

  #ran(text: string, values: Parameters): void {
    const { sql } = fill(parseTemplate(text, postgres), values, {
      style: 'exact',
      maxValueLength: MAX_LENGTH,
    })
    for (const nodes of split(treeOf(sql, postgres.syntax), (key) => key === ';')) {
      const [verb, second, third] = nodes.map(({ key }) => key)
      if ((verb === 'reset' || verb === 'discard') && second === 'all')
        this.#resetAll(verb === 'reset')
      else if (verb === 'reset')
        this.#set(nameIn(sql, nodes.slice(second === 'session' ? 2 : 1)), '', false)
      else if (verb === 'set') {
        const rest = nodes.slice(
          second === 'local' || (second === 'session' && third !== 'authorization') ? 2 : 1,
        )
        const name = nameIn(sql, rest[0]?.key === 'session' ? rest.slice(1) : rest)
        this.#set(name, `set local ${textOf(sql, rest)}`, second === 'local')
      } else if (verb !== 'create') this.#calls(sql, nodes)
      else if (/^temp/.test(`${second}`) || /^temp/.test(`${third}`))
        this.#set(TEMPORARY, null, /on commit drop/i.test(sql))
    }
  }

  /** Which settings it undoes is not followed. */
  #rolledBackToSavepoint(): void {
    for (const name of this.#local.keys()) this.#set(name, null, true)
    for (const [name, sql] of this.#lasting)
      if (sql !== this.#committed.get(name)) this.#set(name, null, false)
  }

  #transactionEnded(committed: boolean): void {
    if (committed) this.#committed = this.#lasting
    this.#lasting = this.#committed
    this.#local = NONE
    this.version++
  }

  #calls(sql: string, nodes: readonly Node[]): void {
    nodes.forEach(({ inner }, at) => {
      if (!inner) return
      this.#calls(sql, inner)
      if (nodes[at - 1]?.key !== 'set_config') return
      const [name = [], value = [], local = []] = commaItems(inner)
      const isLiteral = (item: Node[]) =>
        item[0]?.token === Token.String && (item[1]?.key ?? '::') === '::' && item.length <= 3
      const known = isLiteral(name) && isLiteral(value)
      this.#set(
        isLiteral(name) ? textOf(sql, name.slice(0, 1)).slice(1, -1).toLowerCase() : 'a setting',
        known ? `select set_config(${textOf(sql, name)}, ${textOf(sql, value)}, true)` : null,
        /^'?t/i.test(textOf(sql, local)),
      )
    })
  }

  /** RESET ALL leaves the role and the temporary tables, and DISCARD ALL does not. */
  #resetAll(keepsRole: boolean): void {
    for (const name of [...this.#lasting.keys(), ...this.#local.keys()])
      if (!keepsRole || ![...IDENTITY, TEMPORARY].includes(name)) this.#set(name, '', false)
  }

  /** An empty `sql` stands for the default. */
  #set(name: string, sql: string | null, local: boolean): void {
    if (LEFT_OUT.test(name)) return
    const settings = new Map(local ? this.#local : this.#lasting)
    settings.delete(name)
    const length = [...settings.values(), sql].join('').length
    if (settings.size >= MAX_SETTINGS) settings.set('further settings', null)
    else if (sql !== '')
      settings.set(
        detach(name.slice(0, 100)),
        sql === null || length > MAX_LENGTH ? null : detach(sql),
      )
    if (local) this.#local = settings
    else {
      this.#lasting = settings
      if (this.#local.has(name))
        this.#local = new Map([...this.#local].filter(([each]) => each !== name))
    }
    this.version++
  }
}

function nameIn(sql: string, nodes: Node[]): string {
  let length = 1
  while (nodes[length]?.key === '.') length += 2
  const name = textOf(sql, nodes.slice(0, length)).replaceAll('"', '').toLowerCase()
  return Object.hasOwn(SPELLINGS, name) ? (SPELLINGS[name] as string) : name
}

/** The server's `TimeZone` as a zone's name. An offset such as +02:00 counts westwards, and gives `null`. */
export const zoneNamed = (setting: string): string | null =>
  /^[a-z]/i.test(setting) ? setting : null
