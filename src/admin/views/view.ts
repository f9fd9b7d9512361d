import type { Core } from '../../core/recording/core.js'
import type { StatementFilter } from '../../core/stopping/cancel-all.js'
import type { CancelResult } from '../../core/types.js'
import type { MonitorMethods } from '../../monitor/api.js'
import type { Column } from '../../terminal/table.js'
import type { Member, Owned, Sweep } from '../answers.js'
import type { HistoryReader } from '../history/reader.js'
import type { Survey } from '../local/survey.js'
import type { Params } from './params.js'

/** One kind of data in the console. `table.ts` lists them, and everything else loops over that list. */
export interface View<Query = never, Answer = unknown> {
  /** Its name in a fleet's messages. Members of released versions must understand it and its query. */
  readonly name: string
  /** One process's answer. */
  read(local: Local, query: Query): Answer | Promise<Answer>
  /** The part of an answer that may leave its process without `showValues`. Make it with `only`, from `shown.ts`. */
  shown(answer: Answer): Answer
  /** Joins members' answers, without changing them. `'owner'`: the query is an id, and its member is asked. */
  readonly merge: Merge<Query, Answer>['merge'] | 'owner'
  /** Reading it does something, so a read-only member refuses. */
  readonly acts?: boolean
  /** How long viewers share one reading. By default, only while it is under way. */
  keepMs?(query: Query): number
  /** What to show of a member's last answer once that member is silent. By default, nothing. */
  whenSilent?(last: Answer, lastSeenAt: number): Answer
  /** In a fleet, adds what only other members know. */
  complete?(answer: Answer, ask: Call['ask']): Promise<Answer>
  /** In a fleet, corrects the merged answer by a further question. A member that cannot answer that is not missing. */
  refine?(merged: Reading<Answer>, ask: Source['ask']): Promise<Answer>
  /** By its path under `/api/`, each route's reply. */
  readonly routes: Record<string, (call: Call) => Promise<unknown>>
  readonly listing?: Listing
}

// As a method, this lets a view of any query and answer stand in a list of views.
interface Merge<Query, Answer> {
  merge(parts: Part<Answer>[], query: Query, members: Member[]): Answer
}

/** All that a view can read in its own process. */
export interface Local {
  readonly monitor: MonitorMethods
  readonly core: Core
  readonly survey: Survey
  /** For a plan, which is masked as it is made. Elsewhere it may only save work, since `shown` follows. */
  readonly access: { readonly showValues: boolean }
}

export interface Part<Answer> {
  readonly member: string
  readonly answer: Answer
}

/** One request to a route. */
export interface Call {
  /** The path's `:id`. */
  readonly id: string
  readonly params: Params
  readonly admin: {
    readonly readOnly: boolean
    readonly showValues: boolean
    readonly allowAnalyze: boolean
  }
  readonly history: HistoryReader | undefined
  /** Hides values as the admin's options say, and notes in the reply which members the answer lacks. */
  ask<Query, Answer>(view: View<Query, Answer>, query: Query): Promise<Answer>
  lacks(name: string): void
}

/** A command that prints the route of its name. */
export interface Listing {
  readonly command: string
  /** For `--help`. */
  readonly about: string
  /** What it prints if there are no rows. */
  readonly none: string
  readonly columns: readonly Column<never>[] | ((rows: never[], by?: string) => string[])
  /** With this, the command also takes an id, and prints that one item. */
  readonly one?: (item: never) => string[]
}

export interface Reading<Answer> {
  answer: Answer
  /** The members whose part is not in it. */
  without: string[]
}

export type ResetResult = { outcome: 'reset' | 'failed' | 'unknown'; reason?: string }

/** What the admin serves: one monitor, or a fleet. Without `showValues`, no answer holds a value. */
export interface Source {
  ask<Query, Answer>(
    view: View<Query, Answer>,
    query: Query,
    showValues: boolean,
  ): Promise<Reading<Answer>>
  reset(): Promise<ResetResult>
  cancel(id: string): Promise<CancelResult>
  cancelAll(filter: StatementFilter): Promise<Sweep>
  terminate(id: string): Promise<CancelResult>
}

/** The merge of lists whose items belong to nobody. */
export const joined = <Item>(parts: Part<Item[]>[]): Item[] => parts.flatMap(({ answer }) => answer)

/** Each member's items, marked as that member's. */
export const ownedIn = <Answer, Item>(
  parts: Part<Answer>[],
  pick: (answer: Answer) => Item[],
): Owned<Item>[] =>
  parts.flatMap(({ member, answer }) => pick(answer).map((item) => ({ ...item, member })))

export const owned = <Item>(parts: Part<Item[]>[]): Owned<Item>[] =>
  ownedIn(parts, (items) => items)

export const newest = <Item extends { startedAt: number }>(items: Item[], limit: number): Item[] =>
  items.toSorted((a, b) => b.startedAt - a.startedAt).slice(0, limit)
