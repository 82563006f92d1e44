use super::*;

fn folder_cache(directory: &Path) -> FolderCache {
    Cache::new(directory, 1 << 20).folder_cache("ada", "Junk", 7)
}

fn holds(folder_cache: &FolderCache, uid: u32) -> bool {
    folder_cache.get(ItemKind::Body, 0, &[uid])[0].is_some()
}

#[test]
fn an_item_is_found_only_in_its_place_and_under_its_key() {
    let directory = tempfile::tempdir().unwrap();
    let cache = Cache::new(directory.path(), 1 << 20);
    let folder_cache = cache.folder_cache("ada", "Junk", 7);
    folder_cache.put(ItemKind::Row, 5, [(1, "one"), (u32::MAX, "last")]);
    assert_eq!(
        folder_cache.get(ItemKind::Row, 5, &[u32::MAX, 2, 1]),
        [Some("last".into()), None, Some("one".into())]
    );
    assert_eq!(folder_cache.get(ItemKind::Row, 6, &[1]), [None]);
    assert_eq!(folder_cache.get(ItemKind::Body, 5, &[1]), [None]);
    for (account, folder, validity) in [("bob", "Junk", 7), ("ada", "INBOX", 7), ("ada", "Junk", 8)]
    {
        assert_eq!(
            cache
                .folder_cache(account, folder, validity)
                .get(ItemKind::Row, 5, &[1]),
            [None]
        );
    }
    folder_cache.keep_only(|uid| uid == 1);
    assert_eq!(
        folder_cache.get(ItemKind::Row, 5, &[u32::MAX, 1]),
        [None, Some("one".into())]
    );
    cache.keep_folders("ada", |_, _| false);
    assert_eq!(folder_cache.get(ItemKind::Row, 5, &[1]), [None]);
}

#[test]
fn the_least_recently_used_goes_first_and_then_the_oldest_mail() {
    let directory = tempfile::tempdir().unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let mut noise = |uid| (uid, (0..50_000).map(|_| random.u8(..)).collect::<Vec<_>>());
    folder_cache(directory.path()).put(ItemKind::Body, 0, (1..=10).map(&mut noise));
    std::thread::sleep(Duration::from_millis(2));
    let later = folder_cache(directory.path());
    assert!(holds(&later, 2));
    later.put(ItemKind::Body, 0, (11..=22).map(&mut noise));
    assert_eq!(
        [1, 2, 3, 10, 11, 22].map(|uid| holds(&later, uid)),
        [false, true, false, true, true, true]
    );
}

#[test]
fn a_damaged_item_is_missing_and_a_damaged_file_is_rebuilt() {
    let directory = tempfile::tempdir().unwrap();
    for damage in [
        "UPDATE items SET bytes = x'0100000010ff'",
        "DROP TABLE items",
    ] {
        let folder_cache = folder_cache(directory.path());
        folder_cache.put(ItemKind::Body, 0, [(1, "one")]);
        let other = Connection::open(directory.path().join(MAIL.file_name)).unwrap();
        other.execute_batch(damage).unwrap();
        drop(other);
        assert!(!holds(&folder_cache, 1));
        folder_cache.put(ItemKind::Body, 0, [(1, "one")]);
        assert!(holds(&folder_cache, 1));
    }
}

#[test]
fn a_full_disk_loses_only_what_did_not_fit() {
    let directory = tempfile::tempdir().unwrap();
    let cache = Cache::new(directory.path(), 1 << 20);
    let folder_cache = cache.folder_cache("ada", "Junk", 7);
    folder_cache.put(ItemKind::Body, 0, [(1, "one")]);
    cache
        .read(|transaction| transaction.sql.execute_batch("PRAGMA max_page_count = 1"))
        .unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    folder_cache.put(
        ItemKind::Body,
        0,
        [(2, (0..99_000).map(|_| random.u8(..)).collect::<Vec<_>>())],
    );
    assert!(holds(&folder_cache, 1) && !holds(&folder_cache, 2));
}
