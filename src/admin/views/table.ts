import { proposals } from './advice.js'
import { errors } from './errors.js'
import { findings } from './findings.js'
import { glance } from './glance.js'
import { incidents } from './incidents.js'
import { matching } from './matching.js'
import { overview } from './overview.js'
import { requests } from './requests.js'
import { requestsSince } from './requests-since.js'
import { routes } from './routes.js'
import { series } from './series.js'
import { ranks, shapes, snapshot } from './shapes.js'
import { advice, analysis, diagnosis, plan, statement } from './statement.js'
import type { View } from './view.js'

export const VIEWS: readonly View[] = [
  ...[overview, glance, statement, diagnosis, plan, analysis, advice, proposals],
  ...[ranks, shapes, series, snapshot, routes, requests, findings, errors, incidents, matching],
  requestsSince,
]
