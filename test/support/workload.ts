// A shop with real volumes, and statements of both ORMs on it. Whether an index can help each is
// model-labelled here, and checked against the server by the test.
import { sql } from 'kysely'

export const VOLUMES = `
  select setseed(0.5);
  truncate users, products, orders cascade;
  insert into users (id, email, name, password_hash)
    select n, 'u' || n || '@shop.test', 'Name ' || n % 20000, md5(n::text) from generate_series(1, 60000) n;
  insert into products (id, product_code, price, added_on)
    select n, 'P' || n, (random() * 10000)::int, timestamp '2020-01-01' + n * interval '20 min' from generate_series(1, 60000) n;
  insert into orders (id, user_id, product_id, quantity)
    select n, 1 + floor(random() * 60000), 1 + floor(random() * 60000), 1 + n % 4 from generate_series(1, 120000) n;
  create schema "Audit";
  create table "Audit"."Event" as
    select n as id, n % 50 as "tenantId", (random() * 300)::int as kind, n % 10 > 0 as done,
           ('k' || md5(n::text))::varchar(40) as "order", timestamptz '2024-01-01' + random() * interval '300 days' as at,
           jsonb_build_object('ref', 'r' || n, 'tags', array['t' || n % 9000]) as body,
           case when n % 5000 > 0 then n end as parent, (array['new', 'OLD'])[1 + n % 2] as status
    from generate_series(1, 60000) n;
  alter table "Audit"."Event" add primary key (id);
  create table colours as select n as id, 'c' || n as name from generate_series(1, 300) n;
  -- So that ANALYZE reads every row, and gives the same statistics each time.
  set default_statistics_target = 400;
  analyze`

const events = (db) => db.selectFrom('Audit.Event').selectAll()
const orders = (db) => db.selectFrom('orders').selectAll('orders')

export const HELPED = {
  'a foreign key': ({ db }) => orders(db).where('user_id', '=', 7).execute(),
  'a list': ({ db }) => orders(db).where('product_id', 'in', [1, 2, 3]).execute(),
  'two columns': ({ db }) => events(db).where('tenantId', '=', 3).where('kind', '=', 4).execute(),
  'equality, then a range': ({ db }) =>
    events(db).where('at', '>', new Date('2024-10-20')).where('tenantId', '=', 3).execute(),
  'equality, then an order': ({ db }) =>
    events(db).where('tenantId', '=', 3).orderBy('at', 'desc').limit(10).execute(),
  'an order': ({ db }) => events(db).orderBy('at', 'desc').limit(20).execute(),
  'mixed directions': ({ db }) =>
    events(db).orderBy('kind', 'desc').orderBy('at').limit(5).execute(),
  'a varchar with a reserved name': ({ db }) => events(db).where('order', '=', 'k').execute(),
  'a prefix': ({ db }) => events(db).where('order', 'like', 'kabc%').execute(),
  'a function': ({ db }) =>
    db.selectFrom('users').selectAll().where(sql`lower(email)`, '=', 'u5@shop.test').execute(),
  'a JSON field': ({ db }) => events(db).where(sql`body->>'ref'`, '=', 'r5').execute(),
  'JSON containment': ({ db }) => events(db).where('body', '@>', '{"ref": "r5"}').execute(),
  'rare nulls': ({ db }) => events(db).where('parent', 'is', null).execute(),
  'either of two columns': ({ db }) =>
    orders(db)
      .where((eb) => eb.or({ user_id: 5, product_id: 9 }))
      .execute(),
  'a join': ({ db }) =>
    orders(db)
      .innerJoin('users', 'users.id', 'user_id')
      .where('email', '=', 'u5@shop.test')
      .execute(),
  'a join that needs two': ({ db }) =>
    orders(db).innerJoin('users', 'users.id', 'user_id').where('name', '=', 'Name 5').execute(),
  'a subquery per row': ({ db }) =>
    sql`select (select count(*) from orders o where o.user_id = u.id) from users u where id < ${5}`.execute(
      db,
    ),
  'an update': ({ db }) =>
    db.updateTable('orders').set({ quantity: 1 }).where('product_id', '=', 5).execute(),
  'a delete': ({ db }) =>
    db.deleteFrom('Audit.Event').where('at', '<', new Date('2024-01-01T02:00Z')).execute(),
  'Prisma: a filter': ({ prisma }) => prisma.user.findMany({ where: { name: 'Name 7' } }),
  'Prisma: a mapped column': ({ prisma }) =>
    prisma.user.findFirst({ where: { passwordHash: 'none' } }),
  'Prisma: a relation': ({ prisma }) =>
    prisma.user.findUnique({ where: { id: 5 }, include: { orders: true } }),
  'Prisma: a filter on a relation': ({ prisma }) =>
    prisma.order.findMany({ where: { product: { code: 'P9' } } }),
  'Prisma: a range': ({ prisma }) =>
    prisma.product.findMany({ where: { addedOn: { lt: new Date('2020-01-10') } } }),
  'Prisma: the first rows': ({ prisma }) =>
    prisma.product.findMany({ orderBy: { price: 'desc' }, take: 10 }),
  'Prisma: a count': ({ prisma }) => prisma.order.count({ where: { userId: 9 } }),
  'Prisma: a delete': ({ prisma }) => prisma.order.deleteMany({ where: { userId: 11 } }),
}

export const NOT_HELPED = {
  'a small table': ({ db }) =>
    db.selectFrom('colours').selectAll().where('name', '=', 'c5').execute(),
  'a primary key': ({ db }) => orders(db).where('id', '=', 5).execute(),
  'a filter that keeps most': ({ db }) => events(db).where('done', '=', true).execute(),
  'a tenth, spread out': ({ db }) => events(db).where('done', '=', false).execute(),
  'a function of few values': ({ db }) =>
    events(db).where(sql`lower(status)`, '=', 'old').execute(),
  'what cannot be indexed': ({ db }) =>
    events(db).where(sql`date(at)`, '=', '2024-02-02').execute(),
  'a wide range': ({ db }) => events(db).where('at', '>', new Date('2024-03-01')).execute(),
  'a limit that ends the scan': ({ db }) => events(db).where('tenantId', '=', 3).limit(5).execute(),
  'a far page': ({ db }) => events(db).orderBy('at').limit(10).offset(40_000).execute(),
  'a sort of all': ({ db }) => db.selectFrom('products').select('id').orderBy('price').execute(),
  'a join of all': ({ db }) =>
    sql`select count(*) from orders join users on users.id = user_id`.execute(db),
  'Prisma: a substring': ({ prisma }) =>
    prisma.user.findMany({ where: { name: { contains: 'e 777' } } }),
  'Prisma: a quarter': ({ prisma }) => prisma.order.count({ where: { quantity: 2 } }),
  'Prisma: a unique column': ({ prisma }) =>
    prisma.user.findMany({ where: { email: 'u5@shop.test', name: 'Name 5' } }),
  'Prisma: the first by id': ({ prisma }) =>
    prisma.order.findMany({ orderBy: { id: 'desc' }, take: 10 }),
}
