//! What folders are for, and which one a person means.

use super::{Folder, Role};

/// The usual names of each role in lower case, the likeliest first.
#[rustfmt::skip]
const NAMES: &[(Role, &[&str])] = &[
    (Role::Inbox, &["inbox"]),
    (Role::Junk, &[
        "junk", "spam", "junk email", "junk e-mail", "junk mail", "junk-e-mail", "bulk mail", "bulk",
        "spamverdacht", "courrier indésirable", "indésirables", "pourriel", "correo no deseado",
        "posta indesiderata", "lixo eletrônico", "lixo eletrónico", "ongewenste e-mail", "skräppost",
        "søppelpost", "uønsket mail", "roskaposti", "wiadomości-śmieci", "nevyžádaná pošta",
        "levélszemét", "gereksiz e-posta", "спам", "нежелательная почта", "迷惑メール", "垃圾邮件",
        "垃圾郵件", "스팸메일함", "정크 메일",
    ]),
    (Role::Trash, &[
        "trash", "deleted items", "deleted messages", "bin", "deleted", "papierkorb",
        "gelöschte elemente", "gelöscht", "corbeille", "éléments supprimés", "papelera",
        "elementos eliminados", "cestino", "posta eliminata", "lixeira", "itens excluídos",
        "prullenbak", "verwijderde items", "papperskorg", "papirkurv", "roskakori", "kosz", "koš",
        "çöp kutusu", "корзина", "удаленные", "ゴミ箱", "已删除", "휴지통",
    ]),
    (Role::Sent, &[
        "sent", "sent items", "sent messages", "sent mail", "gesendet", "gesendete elemente",
        "gesendete objekte", "envoyés", "éléments envoyés", "messages envoyés", "enviados",
        "elementos enviados", "itens enviados", "posta inviata", "inviata", "verzonden",
        "verzonden items", "skickat", "sendt", "lähetetyt", "wysłane", "отправленные", "送信済み",
        "已发送", "보낸편지함",
    ]),
    (Role::Drafts, &[
        "drafts", "draft", "entwürfe", "brouillons", "borradores", "bozze", "rascunhos", "concepten",
        "utkast", "черновики", "下書き", "草稿箱",
    ]),
    (Role::Archive, &["archive", "archives", "archiv", "archivo", "archivio", "archief", "архив"]),
];

/// Parents under which servers keep the top-level folders.
const PREFIXES: &[&str] = &["inbox.", "inbox/", "[gmail]/", "[google mail]/", "folders/"];

fn bare_name(name: &str) -> String {
    let name = name.to_lowercase();
    let bare = PREFIXES.iter().find_map(|prefix| name.strip_prefix(prefix));
    bare.unwrap_or(&name).to_owned()
}

/// Gives each role that no folder has yet to the folder with the likeliest name.
pub fn guess_roles(folders: &mut [Folder]) {
    for (role, names) in NAMES {
        if folders.iter().any(|folder| folder.role == Some(*role)) {
            continue;
        }
        let best = folders
            .iter_mut()
            .filter(|folder| folder.role.is_none())
            .filter_map(|folder| {
                let bare = bare_name(&folder.name);
                let rank = names.iter().position(|name| *name == bare)?;
                Some(((rank, folder.name.len()), folder))
            })
            .min_by_key(|(rank, _)| *rank);
        if let Some((_, folder)) = best {
            folder.role = Some(*role);
        }
    }
}

/// The rest of a name that begins with the inbox and either separator, in any case.
pub fn under_inbox(name: &str) -> Option<&str> {
    let (start, rest) = name.split_at_checked("inbox".len())?;
    (rest.strip_prefix(['.', '/'])).filter(|_| start.eq_ignore_ascii_case("inbox"))
}

/// What to do when Gmail lists no folder with this role.
pub fn hidden_folder_advice(role: Role) -> String {
    let label = match role {
        Role::Inbox => "Inbox",
        Role::Junk => "Spam",
        Role::Trash => "Trash",
        Role::Sent => "Sent",
        Role::Drafts => "Drafts",
        Role::Archive | Role::All => "All Mail",
    };
    format!("Gmail may have hidden it: under Settings › Labels, tick \"Show in IMAP\" for {label}.")
}

/// The role that people mean by this word, whatever the folder is called.
pub fn role_named(name: &str) -> Option<Role> {
    match name.to_lowercase().as_str() {
        "junk" | "spam" => Some(Role::Junk),
        "trash" => Some(Role::Trash),
        "sent" => Some(Role::Sent),
        "inbox" => Some(Role::Inbox),
        "drafts" => Some(Role::Drafts),
        _ => None,
    }
}

/// Matches exactly, then in any case, then with any spelling of the `INBOX.` prefix or none, then by a role's word.
pub fn find_folder<'a>(folders: &'a [Folder], name: &str) -> Option<&'a Folder> {
    let lower = name.to_lowercase();
    let role = role_named(name);
    // A typed `/` stands for the server's separator, which is `.` unless a name shows otherwise.
    let has_slashes = folders.iter().any(|folder| folder.name.contains('/'));
    let path = |name: &str| {
        let name = name.to_lowercase();
        let name = under_inbox(&name).map_or(name.clone(), |rest| format!("inbox.{rest}"));
        if has_slashes {
            name
        } else {
            name.replace('/', ".")
        }
    };
    let typed = path(name);
    let find = |matches: &dyn Fn(&Folder) -> bool| folders.iter().find(|folder| matches(folder));
    find(&|folder| folder.name == name)
        .or_else(|| find(&|folder| folder.name.to_lowercase() == lower))
        .or_else(|| find(&|folder| path(&folder.name) == typed))
        .or_else(|| find(&|folder| bare_name(&folder.name) == typed))
        .or_else(|| find(&|folder| role.is_some() && folder.role == role))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn named(names: &[&str]) -> Vec<Folder> {
        let folder = |name: &&str| Folder {
            name: name.to_string(),
            role: None,
        };
        names.iter().map(folder).collect()
    }

    #[test]
    fn an_announced_role_beats_a_name() {
        let mut folders = named(&["Junk", "Quarantine", "INBOX.Papierkorb", "Work/Sent"]);
        folders[1].role = Some(Role::Junk);
        guess_roles(&mut folders);
        let roles: Vec<_> = folders.iter().map(|folder| folder.role).collect();
        assert_eq!(roles, [None, Some(Role::Junk), Some(Role::Trash), None]);
    }

    #[test]
    fn the_prefix_may_be_spelt_in_any_way() {
        for listed in ["INBOX.a.b", "INBOX/a/b"] {
            let folders = named(&["INBOX", listed]);
            for typed in ["inbox/a/b", "Inbox.a/b", "a/b"] {
                assert_eq!(find_folder(&folders, typed), folders.last(), "{typed}");
            }
        }
        assert_eq!(find_folder(&named(&["v1.2", "a/b"]), "v1/2"), None);
    }

    #[test]
    fn the_closest_spelling_wins() {
        let mut folders = named(&["INBOX", "review", "Review", "INBOX.Prüfen", "Спам"]);
        guess_roles(&mut folders);
        let found = |name| find_folder(&folders, name).map(|folder| folder.name.as_str());
        assert_eq!(found("Review"), Some("Review"));
        assert_eq!(found("REVIEW"), Some("review"));
        assert_eq!(found("PRÜFEN"), Some("INBOX.Prüfen"));
        assert_eq!(found("junk"), Some("Спам"));
        assert_eq!(found("trash"), None);
    }
}
